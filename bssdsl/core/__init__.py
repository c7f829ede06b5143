"""What a block kind is written against: fields, hooks, the scenario, the site, the schedule and the audit."""
