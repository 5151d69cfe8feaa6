"""What all of planning shares: the market, money, and whether figures are current."""
