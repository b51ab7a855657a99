"""The one step that every mode of running shares."""
