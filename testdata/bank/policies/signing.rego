package policy

signing if {
	input.task.name == "sign"
	input.action.name in {"claim", "complete"}
}

deny contains "over the signer's limit" if {
	signing
	not within_limit
}

within_limit if {
	is_number(input.instance.variables.amount)
	input.instance.variables.amount <= input.subject.properties.limit
}

deny contains "the payee is under sanctions" if {
	signing
	input.instance.variables.sanctioned == true
}

# Only a real request can have a second factor.
deny contains "sign with a second factor" if {
	input.task.name == "sign"
	input.action.name == "complete"
	not input.context.second_factor
}

allow if {
	input.action.name in {"screen", "read"}
	"compliance" in input.subject.roles
}
