"""How inputs depend on each other: copulas, fields and conditional laws."""
