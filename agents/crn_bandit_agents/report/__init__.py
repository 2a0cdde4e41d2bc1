"""Tables and findings as text, HTML and LaTeX, with the paper's claims."""
