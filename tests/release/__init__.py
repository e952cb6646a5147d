"""Guards of what release 0.1.0 promised. They use the public interface alone."""
