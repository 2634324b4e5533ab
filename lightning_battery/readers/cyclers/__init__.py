"""From a cycler's table to cycles: vendors, clocks, numbering, curves and folders."""
