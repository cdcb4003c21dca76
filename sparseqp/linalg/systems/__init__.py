"""Linear systems by their structure. Each chooses the factorisation that is cheapest for it."""
