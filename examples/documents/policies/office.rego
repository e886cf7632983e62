package policy

allow if {
	"staff" in input.subject.roles
	input.action.name in {"read", "print"}
}

deny contains "long documents are printed by their authors only" if {
	input.action.name == "print"
	input.resource.properties.pages > 100
}
