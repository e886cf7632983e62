# Who may administer what. The subject is a token, and the default tenant's name is empty.
package policy

caller := input.subject.properties

target := input.resource.properties

operator if {
	caller.tenant == ""
	"operator" in caller.scopes
}

allow if operator

allow if {
	input.resource.type == "token"
	"admin" in caller.scopes
	caller.tenant == target.tenant
}

deny contains "only an operator may create or revoke an operator's token" if {
	"operator" in target.scopes
	not operator
}

deny contains "only the default tenant's tokens can have the scope operator" if {
	"operator" in target.scopes
	target.tenant != ""
}
