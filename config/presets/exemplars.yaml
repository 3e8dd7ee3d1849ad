# Upper bodies from silhouettes, with no network (Hofmann and Gavrila 2009). For three or more fixed cameras.
evidence: [silhouettes, depth]
