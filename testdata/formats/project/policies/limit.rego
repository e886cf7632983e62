package policy

allow if {
	input.action.name == "pay"
	input.history.paid.sum + input.action.properties.amount <= 100
}
