"""The paper's framework: sizers, selectors and assigners."""
