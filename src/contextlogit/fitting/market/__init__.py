"""What a fit says about a market: willingness to pay, shares, elasticities and what-if."""
