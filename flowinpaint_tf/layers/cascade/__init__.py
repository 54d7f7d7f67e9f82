"""The fixed arithmetic around `cascade`'s networks. Flow is in the cells of its own level."""
