"""Files, downloads and user input, turned into clean dated series."""
