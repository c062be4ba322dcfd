from jointq_client._cli import main

if __name__ == "__main__":
    main(prog_name="jointq")
