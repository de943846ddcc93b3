"""The risk service: velocity and amount limits, in memory."""
