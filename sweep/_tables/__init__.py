"""Tables of parameters and starts coming in, and tables of results going out."""
