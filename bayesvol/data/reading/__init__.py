"""The one table reader: bytes (`source`), cells (`grid`), a dated table (`layout`, `table`)."""
