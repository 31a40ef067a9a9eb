"""What is done when no job needs placing: improving the plan, standing by and topping up."""
