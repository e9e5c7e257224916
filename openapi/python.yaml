project_name_override: ogive-client
package_name_override: ogive_client
# Plain strings for choices, as in the JSON.
literal_enums: true
