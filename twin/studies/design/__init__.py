"""Design questions for `twin study`: one module per model, each with `study()`."""
