"""Uses houses and tanks as stores. They are planned first, and demands and batteries then around them."""
