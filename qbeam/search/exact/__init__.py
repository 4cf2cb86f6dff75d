"""The goal whose optimum is known without a solver: the most power at one probe."""
