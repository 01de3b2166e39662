"""What every traceable function passes through: input, checks, tiles and JAX's transformations."""
