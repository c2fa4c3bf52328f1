"""Files: the config, readings and curves in; tables out."""
