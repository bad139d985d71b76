GREETING = "from lib"
