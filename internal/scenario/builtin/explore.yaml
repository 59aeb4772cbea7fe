format: 1
description: Makes up scripts, plays and judges them, and reduces each distinct bug to a recipe.
explore: true
