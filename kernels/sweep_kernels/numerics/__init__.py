"""Elementary functions, small linear algebra and random draws, across lanes."""
