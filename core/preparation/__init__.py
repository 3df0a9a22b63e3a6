"""Getting a survey ready: importing, review, placing, preprocessing, and what its data and history allow."""
