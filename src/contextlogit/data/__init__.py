"""LightningDataModules, the catalogue of named data sets, downloads, the cache and the split."""
