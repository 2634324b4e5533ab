"""Life against test conditions: in cycling, in storage and in use, and what to test next."""
