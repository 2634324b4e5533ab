"""The networks: two branches and a fusion, trained by gradient descent."""
