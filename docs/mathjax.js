// The notebook's formulas reach the page between dollar signs, which MathJax ignores by default.
window.MathJax = { tex: { inlineMath: [["\\(", "\\)"], ["$", "$"]] } };
