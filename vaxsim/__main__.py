from vaxsim.cli.main import main

main()
