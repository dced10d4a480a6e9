"""The stages of a run, each from values to a value, and the loop over them."""
