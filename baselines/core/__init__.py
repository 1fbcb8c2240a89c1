"""What a method is, the registry of methods, and saving, loading and caching their solutions."""
