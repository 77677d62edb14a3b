"""The schedulers that price a sub-carrier: worth, offers and search."""
