"""A one-page brief for someone who decides. `content` says what it holds, and `layout` fits that on a page."""
