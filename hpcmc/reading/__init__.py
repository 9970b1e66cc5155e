"""Reading what users type: text files, TOML, columns and single values."""
