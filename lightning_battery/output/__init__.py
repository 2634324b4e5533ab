"""Writers, terminal tables, the page shell and the plot style. Nothing here knows a model."""
