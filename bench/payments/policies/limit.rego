package policy

allow if "clerk" in input.subject.roles

deny contains "this would pass the limit" if {
	input.action.name == "approve"
	not within_limit
}

within_limit if {
	input.history.reported.sum + input.history.performed.sum + input.action.properties.amount <= 1000000000
}
