combine: first-applicable
order: [legal, authors, office]
owners: {legal: legal-team, authors: authors, office: facilities}
