"""`+experiment=paper`: the paper's runs, tables and figures."""
