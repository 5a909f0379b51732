"""The built-in ODEs as they are printed, with nothing cancelled and no guard against zero."""


def N(x, K, a):
    return x * (x - a) * (1 - x / K)


def S(x, K, a):
    return x * ((K - a) * abs(K - a) - (2 * x - a - K) ** 2) / (4 * K)


def logistic(x, K, _):
    return x * (1 - x / K)


def single(growth):
    return lambda t, x, *, r, K, a: (r * growth(x, K, a),)


def predation(growth):
    def rates(t, u, v, *, a, b, sigma, v_t=None):
        return u * (1 - u) - a * u * v / (u + b), sigma * growth(v, u, v_t)

    return rates


def competition(growth):
    def rates(t, u, v, *, alpha12, alpha21, rho, t1=None, t2=None):
        K1, K2 = 1 - alpha12 * v, 1 - alpha21 * u
        return K1 * growth(u, K1, t1), rho * K2 * growth(v, K2, t2)

    return rates


PRINTED = {
    "nagumo": single(N),
    "allee_saddle_node": single(S),
    "predator_prey_allee": predation(S),
    "predator_prey_nagumo": predation(N),
    "predator_prey_logistic": predation(logistic),
    "competition_allee": competition(S),
    "competition_nagumo": competition(N),
    "competition_logistic": competition(logistic),
}
