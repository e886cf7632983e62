package policy

deny contains "the document is under a legal hold" if {
	input.action.name == "delete"
	input.resource.properties.hold == true
}

obligations contains {"id": "watermark", "properties": {"text": "Confidential"}} if {
	input.action.name == "print"
}

advice contains {"id": "ask", "on": "deny", "properties": {"team": "legal"}} if {
	input.resource.properties.hold == true
}
