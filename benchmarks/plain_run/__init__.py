"""What a plain long run says of an orbit. It shares only the equations with the engine."""
