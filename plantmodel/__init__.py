"""What a plant, an order, a plan and a snapshot are, and the plan checker. No solver lives here."""
