"""One camera's work: which evidence runs where and when."""
