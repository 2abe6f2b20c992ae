"""From a model to a proved observer: the search for a basis and a rate, then the certificate."""
