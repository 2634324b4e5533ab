"""The protocols, baselines and result pages behind the manual's figures."""
