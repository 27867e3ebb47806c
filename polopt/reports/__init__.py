"""What each command finds, as a page, a JSON record and a folder."""
