"""The papers' tables, over seeds."""
