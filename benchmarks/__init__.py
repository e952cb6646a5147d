"""Speed and accuracy measurements. See docs/performance.md and docs/accuracy.md."""
