from evsite.commands.fleet_model import FleetModel as FleetModel
