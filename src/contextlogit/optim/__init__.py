"""Second-order torch optimisers, which know nothing of choices."""
