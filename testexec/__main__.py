from testexec.cli.main import program

program()
