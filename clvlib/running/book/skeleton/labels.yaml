# The links under the title of a notebook, by the suffix of the file.
downloads:
  .ipynb: this notebook
  .py: its Python source

# The first pattern that occurs in a folded cell gives the fold its name.
folds:
  '= start\(': the set-up
  'report\.claim\(': the code that tests these claims
  'report\.animation\(': the code of this animation
  'report\.figure\(': the code of this figure
  '\bprint\(': the code that prints this result
  '': the supporting code
