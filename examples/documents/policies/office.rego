package policy

allow if {
	"staff" in input.subject.roles
	input.action.name in {"read", "print"}
}

deny contains "long documents are printed by their authors only" if {
	input.action.name == "print"
	not short
}

# A document of unknown length counts as long.
short if {
	is_number(input.resource.properties.pages)
	input.resource.properties.pages <= 100
}
