"""The paper's tables, rebuilt, and the ablation that it leaves out."""
