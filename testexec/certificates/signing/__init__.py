"""Who may sign, what stands in the way of approval, and issuing signed files."""
