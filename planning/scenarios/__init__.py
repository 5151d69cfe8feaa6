"""The network after a change: what-ifs, other catalogues, and investment."""
