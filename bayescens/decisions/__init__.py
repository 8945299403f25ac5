"""From a posterior to what to do: each unit's outlook, spares by period, and when to replace."""
