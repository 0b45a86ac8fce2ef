"""Great Expectations suites and the asset checks made from them."""
