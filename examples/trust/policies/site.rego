# Who may work at a made-up plant. Places are WKT, in metres on the site plan.
package policy

yard := "POLYGON((0 0, 100 0, 100 100, 0 100, 0 0))"

tank_farm := "POLYGON((60 60, 120 60, 120 120, 60 120, 60 60))"

# A licensed electrician may open a cabinet from within the yard, and from no more than 5 m away.
allow if {
	input.action.name == "open"
	input.resource.type == "cabinet"
	outside("trust.has_credential", [input.subject.id, "electrician", "plant"])
	outside("trust.contains", [yard, input.context.position])
	outside("trust.distance", [input.resource.properties.place, input.context.position]) <= 5
}

# Those with a good record may weld in an area of the yard, unless it reaches into the tank farm.
allow if {
	input.action.name == "weld"
	input.resource.type == "area"
	outside("trust.belief", [input.subject.id]) >= 0.7
	outside("trust.contains", [yard, input.resource.properties.place])
}

deny contains "the area reaches into the tank farm" if {
	input.action.name == "weld"
	in_tank_farm(input.resource.properties.place)
}

deny contains "the area's place is not known" if {
	input.action.name == "weld"
	not input.resource.properties.place
}

in_tank_farm(place) if outside("trust.overlaps", [tank_farm, place])

in_tank_farm(place) if outside("trust.contains", [tank_farm, place])

# The two best regarded may sign off an inspection.
allow if {
	input.action.name == "sign"
	input.resource.type == "inspection"
	outside("trust.count_above", [input.subject.id]) < 2
}

# A manual is for its own trade and those close to it, whatever a contractor calls them.
allow if {
	input.action.name == "read"
	input.resource.type == "manual"
	outside("trust.similarity", [input.subject.properties.trade, input.resource.properties.trade]) >= 0.75
}
