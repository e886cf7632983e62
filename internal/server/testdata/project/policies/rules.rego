package policy

allow if {
	input.resource.type == "table"
	count(input.action.properties.rows) == 2
}

allow if {
	input.resource.type == "grid"
	input.action.properties.rows == [["a"], ["b"]]
}

deny contains "the order is on hold" if input.instance.variables.on_hold == true

# Fails to evaluate while the instance has two different prices.
deny contains "the price is too high" if {
	input.action.name in {"claim", "complete"}
	price > 1000
}

price := input.instance.variables.quoted

price := input.instance.variables.billed
