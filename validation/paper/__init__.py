"""The numerical section of Ye, Cui, Yang and Wang, arXiv:1904.06029: Figs. 3 to 6."""
