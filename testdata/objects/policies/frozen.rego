package policy

allow if {
	input.action.name == "read"
	"clerk" in input.subject.roles
}

deny contains "the account is frozen" if input.instance.variables.frozen == true
