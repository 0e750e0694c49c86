"""What the apps share: the server, its options and access rules, and the pages' common code."""
