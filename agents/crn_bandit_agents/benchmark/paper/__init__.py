"""The experiments of Avner and Mannor (2014), their claims, and their bounds."""
