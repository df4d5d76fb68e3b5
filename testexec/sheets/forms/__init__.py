"""Field forms: writing blank ones, and importing filled ones."""
