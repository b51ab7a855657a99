"""Reference cases for `twin validate`: one module per model, each with `cases()`."""
